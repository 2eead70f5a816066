"""From a scan and its settings to slices. The widget and the command line share all of it."""
