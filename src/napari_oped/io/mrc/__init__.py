"""MRC tilt series: MRC2014, and the variants of IMOD, SerialEM and FEI."""
