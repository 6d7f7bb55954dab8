"""What every stage uses: settings, errors, safe files, kernels and rigid geometry."""
