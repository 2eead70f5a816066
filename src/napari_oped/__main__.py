"""`python -m napari_oped`, the same as the `napari-oped` command."""

from napari_oped.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
