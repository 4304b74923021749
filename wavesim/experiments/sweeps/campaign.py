"""A sweep file, checked and ready to run."""

from collections.abc import Iterator
from pathlib import Path

from wavesim.experiments.files import parse_toml, read_text, scenario_text
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.experiments.sweeps.jobs import FAILED, Job, Row, with_throughput
from wavesim.experiments.sweeps.store import Store
from wavesim.experiments.sweeps.workers import Workers, complete
from wavesim.model.design import check_carrier_tolerance
from wavesim.model.errors import InputError, blame
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import check_pulses
from wavesim.optimize.methods import check_options
from wavesim.optimize.request import Request
from wavesim.report.terminal import progress_bar
from wavesim.scenario.built_ins import built_in_scenarios
from wavesim.scenario.draw import draw_scene
from wavesim.scenario.schema import validated
from wavesim.scenario.sweep import Grid, Sweep


class Campaign:
    """The jobs of the sweep file `text`, whose own files lie in `folder`."""

    def __init__(self, text: str, folder: Path, draws: int | None, quick: bool) -> None:
        self.text = text
        data = parse_toml(text)
        spec = validated(Sweep, data)
        if draws is not None or quick:
            data = {k: v for k, v in data.items() if k.lower() != "draws"}
            spec = validated(Sweep, data | {"draws": 1 if draws is None else draws})
        self.spec = spec
        self.methods = list(dict.fromkeys(spec.methods))
        for method in self.methods:
            check_options(self._request(method))
        if spec.checks is not None:
            with blame("validate"):
                check_pulses(spec.checks.pulses)
                ChipPulse(spec.pulse, spec.checks.samples_per_chip)
        built_in = spec.scenario.lower() in built_in_scenarios()
        source = spec.scenario if built_in else folder / spec.scenario
        self._folder = folder if isinstance(source, str) else source.parent
        with blame(f"scenario: {spec.scenario}"):
            base = parse_toml(scenario_text(source))
        self.grid = Grid(spec, base, quick)
        if spec.carrier_tolerance or (spec.checks and spec.checks.air()):
            self._check_channel()

    def __len__(self) -> int:
        return len(self.grid) * self.spec.draws * len(self.methods)

    def run(self, store: Store, workers: Workers, progress: bool) -> int:
        """Do every job that the store lacks, or that failed before, and return their number."""
        done = 0
        store.clear_plan()
        with progress_bar(self.spec.title, len(self), progress) as bar:

            def missing() -> Iterator[Job]:
                for job in self._jobs():
                    if isinstance(job, str):
                        store.plan(None, job)
                    else:
                        store.plan(job.key)
                        stored = store.get(job.key)
                        if stored is None or stored.status == FAILED:
                            yield job
                            continue
                        if stored.rate is not None and stored.throughput is None:
                            store.put(job.key, with_throughput(job, stored))
                    bar.advance(1)

            for job, outcome in complete(workers, missing()):
                store.put(job.key, outcome)
                done += 1
                bar.advance(1)
        return done

    def rows(self, store: Store) -> Iterator[Row]:
        """After `run`: each point, draw and method with its outcome, in order."""
        places = (
            (point, draw, method)
            for point in self.grid
            for draw in range(self.spec.draws)
            for method in self.methods
        )
        for place, outcome in zip(places, store.planned(), strict=True):
            yield Row(*place, outcome)

    def _check_channel(self) -> None:
        """Refuse at once any option that does not suit the first scene."""
        first = self.grid.scenario(next(iter(self.grid)))
        scene = draw_scene(first, self._folder, read_text=read_text)
        check_carrier_tolerance(self.spec.carrier_tolerance, scene)
        if checks := self.spec.checks:
            with blame("validate"):
                read_conditions(scene, checks.pulses, 0, **checks.air()).groups(scene)

    def _jobs(self) -> Iterator[Job | str]:
        """The job of each row; or, where no scene can be drawn, the reason."""
        spec = self.spec
        for point in self.grid:
            for draw in range(spec.draws):
                try:
                    scenario = self.grid.scenario(point, draw)
                    scene = draw_scene(scenario, self._folder, read_text=read_text)
                except InputError as error:
                    yield from [str(error)] * len(self.methods)
                    continue
                for method in self.methods:
                    yield Job(scene, self._request(method), spec.checks)

    def _request(self, method: str) -> Request:
        spec = self.spec
        return Request(
            method, spec.pulse, spec.any_offset, spec.carrier_tolerance, spec.codebook, spec.taps
        )
