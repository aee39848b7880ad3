"""GIS file formats, read as they come. Nothing here knows of maps or grids."""
