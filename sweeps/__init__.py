"""The shipped sweep files, installed as `wpgnn_pipeline.examples`."""
