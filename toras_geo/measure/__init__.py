"""From a study's files to priors: inputs, then a site, then each factor's spans. Every command comes this way."""
