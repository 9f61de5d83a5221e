"""A study from the alignments of a LandXML file."""
