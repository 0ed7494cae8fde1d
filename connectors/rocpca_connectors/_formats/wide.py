"""Rows of named fields as samples, so that they can be regrouped, and partial ones merged."""

from array import array
from functools import lru_cache

from rocpca_connectors._formats import metricbeat
from rocpca_connectors._formats.fields import Record, RowSamples
from rocpca_connectors._formats.naming import CACHED_SERIES, feature_names
from rocpca_connectors._formats.samples import GAUGE, Point, Series
from rocpca_connectors._pipeline.names import RESET_FIELD
from rocpca_connectors._pipeline.rows import Features


class WideRows(RowSamples):
    name = "a row"

    def point(self, record: Record) -> Point:
        layout, values, entity, time = self._open(record)
        names = layout.names
        labels: metricbeat.Labels = ()
        if metricbeat.is_event(names):
            if not self._entity_fields:
                entity = metricbeat.HOST.take(names, values)
            labels = metricbeat.take_instance(names, values)
        else:
            layout.watch(values, entity, time)
        reset = [1.0] if layout.asks_for_reset(values) else []
        series = _series(entity, names, labels, bool(reset))
        return series, time, reset + array("d", layout.numbers(values)).tolist()


@lru_cache(CACHED_SERIES)
def _series(entity: str | None, names: Features, labels: metricbeat.Labels, resets: bool) -> Series:
    names = feature_names(names, dict(labels)) if labels else names
    names = (RESET_FIELD, *names) if resets else names
    return Series(entity, names, GAUGE * len(names))
