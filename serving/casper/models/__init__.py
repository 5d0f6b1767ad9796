"""Downscalers: ONNX bundles and the physical baseline."""
