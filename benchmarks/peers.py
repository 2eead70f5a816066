"""Every reconstructor as f(sinogram, angles), on the CPU with a plain ramp filter."""

from collections.abc import Callable
from functools import partial

import numpy as np

from napari_oped import reconstruct
from napari_oped.base.checks import Array


def iradon(sinogram: Array, angles: Array, **options: str) -> Array:
    from skimage.transform import iradon

    return iradon(sinogram.T, angles, **options)


def algotom(
    name: str, sinogram: Array, angles: Array, center: float | None = None, **options: object
) -> Array:
    from algotom.rec import reconstruction

    center = (sinogram.shape[1] - 1) / 2 if center is None else center
    function = getattr(reconstruction, f"{name}_reconstruction")
    options |= {"gpu": False} if name == "fbp" else {}
    return function(sinogram, center, angles=np.radians(angles), apply_log=False, **options)


def astra_fbp(sinogram: Array, angles: Array) -> Array:
    import astra

    columns = sinogram.shape[1]
    grid = astra.create_vol_geom(columns, columns)
    rays = astra.create_proj_geom("parallel", 1.0, columns, np.radians(angles))
    data, image = astra.data2d.create("-sino", rays, sinogram), astra.data2d.create("-vol", grid)
    options = {"ProjectorId": astra.create_projector("linear", rays, grid), "type": "FBP"}
    run = astra.algorithm.create(
        options | {"ProjectionDataId": data, "ReconstructionDataId": image}
    )
    astra.algorithm.run(run)
    result: Array = astra.data2d.get(image)
    astra.clear()
    return result


ALL: dict[str, Callable[[Array, Array], Array]] = {
    **{name: partial(reconstruct, method=name) for name in ("fourier", "fast", "direct")},
    "scikit-image `iradon`": iradon,
    "Algotom FBP": partial(algotom, "fbp", filter_name=None),
    "Algotom DFI": partial(algotom, "dfi", filter_name=None),
    "ASTRA CPU FBP": astra_fbp,
}
