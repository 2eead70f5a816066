"""Files of images, and folders of such files."""
