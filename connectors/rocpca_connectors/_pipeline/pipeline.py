"""Rows in, results out: the same for a file, a topic and the demo."""

from collections.abc import Callable, Collection, Iterable

from rocpca_connectors._ingest.rows import Partition, Rows
from rocpca_connectors._pipeline import state
from rocpca_connectors._pipeline.applying import apply, matching
from rocpca_connectors._pipeline.commands import Command
from rocpca_connectors._pipeline.entity import Entity
from rocpca_connectors._pipeline.first_model import detector_maker
from rocpca_connectors._pipeline.incident_record import IncidentRecord
from rocpca_connectors._pipeline.journal import Journal
from rocpca_connectors._pipeline.keyed_state import KeyedState
from rocpca_connectors._pipeline.listeners import Listeners, News
from rocpca_connectors._pipeline.observer import Observer
from rocpca_connectors._pipeline.results import Results, ResultWriter
from rocpca_connectors._pipeline.runs import Runs
from rocpca_connectors._pipeline.scoring import BatchScorer
from rocpca_connectors._pipeline.settings import PipelineSettings
from rocpca_connectors._pipeline.signals import Fleet, Signal
from rocpca_stream._online.settings import DetectorSettings


class Pipeline:
    """The entities of one partition or file, each with its own detector.

    Its results and its state depend on the rows, the operators' commands and their order, and
    not on where batches end.
    """

    def __init__(
        self,
        detector_settings: DetectorSettings,
        settings: PipelineSettings,
        partition: Partition | None = None,
        observer: Observer | None = None,
        renamer: state.Renamer | None = None,
        peers: tuple[str, ...] = (),
    ) -> None:
        self._renamer = renamer
        self._detector_settings = detector_settings
        self._settings = settings
        self._partition = partition
        self._observer = observer or Observer()
        self._observer.page_severity = settings.page_severity
        self._journal = Journal(partition, settings)
        new_detector = detector_maker(detector_settings, settings)

        def create(name: str | None) -> Entity:
            entity = Entity(name, new_detector())
            entity.detector._report_alerts_from(settings.page_severity)
            return entity

        self._state = KeyedState(settings, create, detector_settings.warm_up_rows, peers)
        self.runs = Runs()

    @property
    def entities(self) -> Collection[Entity]:
        return self._state.entities.values()

    @property
    def n_entities(self) -> int:
        return len(self._state.entities)

    @property
    def names(self) -> Collection[str | None]:
        return self._state.entities.keys()

    @property
    def fleet(self) -> Fleet:
        return self._state.fleet

    @property
    def watermark(self) -> float:
        return self._state.watermark

    def find(self, name: str | None) -> Entity | None:
        return self._state.entities.get(name)

    def watch(self, before_change: Callable[[Entity], None]) -> None:
        """Have this called before a row or a command changes an entity. It must not raise."""
        self._state.before_change = before_change

    def process(self, batch: Rows) -> Results:
        writer, listeners = ResultWriter(batch, self._partition, self.runs.mark), self._listen()
        scored = BatchScorer(batch, writer, listeners).run(self._state)
        return writer.finish(scored, listeners.news, self._settings.anomalies_only)

    def replay(self, batch: Rows) -> None:
        """Change the state as `process` does, with no result, log line or call to the observer."""
        writer = ResultWriter(batch, self._partition, self.runs.mark)
        BatchScorer(batch, writer, listeners=None).run(self._state)

    def matching(self, command: Command) -> list[Entity]:
        return matching(command, self._state)

    def apply(self, command: Command) -> News:
        """Between two batches."""
        apply(command, self._state, listeners := self._listen())
        return listeners.news

    def replay_command(self, command: Command) -> None:
        """Change the state as `apply` does, in silence."""
        apply(command, self._state, listeners=None)

    def open_incidents(self) -> list[IncidentRecord]:
        """The incidents that are still open, each as it stands after the latest row."""
        return [record for entity in self.entities for record in entity.open_incidents()]

    def census(self) -> list[Signal]:
        """A signal for each incident that pages now."""
        listeners = self._listen()
        for entity in self.entities:
            for record in () if entity.is_hushed else entity.alerts():
                listeners.signal(record, None, entity.clock)
        return listeners.news.signals

    def announce(self) -> None:
        """Show the observer the entities that `load` and `replay` have brought."""
        for entity in self.entities:
            self._observer.updated(entity)

    def to_bytes(self) -> bytes:
        entities = list(map(state.save_entity, self.entities))
        return state.save(self._state, self.runs, self._detector_settings, entities)

    def outline(self) -> bytes:
        """The saved state without its entities' own bytes, for a store that keeps those apart."""
        return state.save(self._state, self.runs, self._detector_settings, [])

    def load(self, data: bytes | memoryview, entities: Iterable[bytes | memoryview] = ()) -> None:
        """Take saved entities in place of its own, or raise `StateError` and change nothing.

        An `outline` needs its `entities`. Each is let go before the next is asked for.
        """
        loaded = state.load(data, entities, self._state, self._detector_settings, self._renamer)
        self._state, self.runs, changes = loaded
        if changes:
            self._journal.settings_changed(changes)

    def _listen(self) -> Listeners:
        listeners = Listeners(self._observer, self._journal)
        listeners.counted(self.fleet)
        return listeners
