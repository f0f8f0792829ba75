"""The usual methods for several exposures, on independent SNPs. They follow their R packages."""
