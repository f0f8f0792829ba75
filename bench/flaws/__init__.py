"""The robust estimate, the verdict and other methods on simulated GWAS with real flaws."""
