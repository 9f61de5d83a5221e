"""A study from an OpenStreetMap extract."""
