import ij.ImagePlus;
import ij.io.Opener;
import ij.measure.Calibration;

/** Prints, for each TIFF file, what ImageJ takes its size, calibration and last slice's mean for. */
public class Measure {
    public static void main(String[] paths) {
        for (String path : paths) {
            ImagePlus image = new Opener().openImage(path);
            Calibration scale = image.getCalibration();
            image.setSlice(image.getStackSize());
            String unit = scale.getUnit().replace('\u00b5', 'u');
            System.out.println(unit + " " + image.getNSlices() + " " + scale.pixelWidth + " "
                + scale.pixelDepth + " " + scale.getZ(0) + " " + image.getStatistics().mean);
        }
    }
}
