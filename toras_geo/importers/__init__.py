"""A source in, a study out. Each importer is whole in its folder."""
