"""ResultData files, and exports for other programs."""
