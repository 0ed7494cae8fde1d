"""The service's HTTP side: the metrics, the probes, the API and the console."""
