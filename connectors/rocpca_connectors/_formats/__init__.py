"""The formats that telemetry comes in: from bytes to whole rows, or to samples."""
