"""S over a band, on reduced bases."""
