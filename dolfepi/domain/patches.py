"""Patches: their names and areas, and the travel between them."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfepi.data.names import NameIndex
from dolfepi.errors import InputError, suggest
from dolfepi.scenario.environment import Environment
from dolfepi.scenario.problem import Problem
from dolfepi.scenario.schema import Holds, Patches, RasterKeys
from dolfepi.scenario.sites import Sites
from dolfepi.scenario.values import Value, table_options


class PatchSites(Sites):
    """Patches as the places of values. A table that does not hold what is `wanted` is converted by `area`."""

    def __init__(
        self, names: Sequence[str], wanted: Holds | None = None, area: NDArray[np.float64] | None = None
    ) -> None:
        super().__init__()
        self.names, self._wanted, self._area = names, wanted, area
        self.map: tuple[dict[str, Any], str | None] | None = None  # the polygons, and their projection

    def inside(self, regions: Sequence[str], where: str) -> NDArray[Any]:
        index, share = NameIndex(self.names), np.zeros(len(self.names))
        for region in regions:
            place = index.find(region)
            if place is None:
                offer = suggest(region, self.names, "patches")
                raise InputError(f"{where}: there is no patch '{region}'. {offer}")
            share[place] = 1.0
        return share

    def from_regions(
        self, read: Callable[[Sequence[str]], NDArray[Any]], holds: Holds | None, where: str
    ) -> NDArray[Any]:
        numbers = read(self.names)
        if holds is None or self._wanted in (None, holds):
            return numbers
        if self._area is None:
            raise InputError(
                f"{where}: a count cannot be made a density while [patches] area changes in time. "
                "Leave out holds, and divide by the area in an expression."
            )
        return numbers * self._area if holds == "density" else numbers / self._area

    def from_raster(self, path: Path, keys: RasterKeys, where: str) -> NDArray[Any]:
        if self.map is None:
            raise InputError(f"{where}: a raster needs a map. Name a GIS file in [patches] regions.")
        from dolfepi.domain.patch_rasters import raster_by_region

        numbers = raster_by_region(*self.map, path, keys, where, self.note)
        return self.from_regions(lambda names: numbers, keys.holds, where)

    def from_patches(self, values: Sequence[Any], where: str) -> NDArray[Any]:
        if len(values) != len(self.names):
            raise InputError(
                f"{where}: the list has {len(values)} entries, and there are {len(self.names)} patches. "
                "Give one for each, in their order."
            )
        return np.array([each[place] if np.ndim(each) else each for place, each in enumerate(values)])


class Network:
    """What [patches] says. `densities` evaluates the model's parameters, and `counts` its initial state."""

    def __init__(self, problem: Problem, like: "Network | None" = None) -> None:
        """`like` is the network of a similar problem: the files that it read are not read again."""
        assert problem.settings.patches is not None
        self._problem = problem
        self._keys: Patches = problem.settings.patches
        self._files: dict[Any, Any] = like._files if like else {}
        self._map: tuple[dict[str, Any], str | None] | None = None
        self.names, self._mapped_area = self._read_names()
        if like is not None and like.names != self.names:
            like = None

        def environment(sites: PatchSites, former: Environment | None) -> Environment:
            sites.map = self._map
            if former is not None:
                sites.notes = former.sites.notes
            return Environment(problem.values, sites, problem.start, former.memory if former else None)

        self._as_written: Environment = environment(
            PatchSites(self.names), like._as_written if like else None
        )
        self._area = None if self._keys.area is None else self._per_patch(self._keys.area, "area")
        self.area_varies = self._area is not None and self._as_written.varies_in_time(self._area.needs)
        self._first_area = area = self.area(problem.start)
        if like is not None and (self.area_varies or not np.array_equal(like._first_area, area)):
            like = None
        self.densities: Environment = environment(
            PatchSites(self.names, "density", None if self.area_varies else area),
            like.densities if like else None,
        )
        self.counts: Environment = environment(
            PatchSites(self.names, "count", area), like.counts if like else None
        )
        self._formulas: dict[int, Value] = {}
        self._sources, self._targets, self._rates = self._read_travel()
        for name in self._keys.movers:
            problem.check_compartment(name, "patches", "movers", name)
        self._movers = {
            name: self._per_patch(given, "movers", name) for name, given in self._keys.movers.items()
        }
        self.values = [*self._formulas.values(), *self._movers.values(), *filter(None, [self._area])]
        self.travel_varies = any(
            self.densities.varies_in_time(value.needs)
            for value in (*self._formulas.values(), *self._movers.values())
        )

    def notes(self) -> list[str]:
        found = [
            note for each in (self._as_written, self.densities, self.counts) for note in each.sites.notes
        ]
        found += [note for value in self.values for series in value.series for note in series.notes]
        if len(self._rates) and not self._movers:
            found.append("Nobody travels: [patches] movers names no compartment.")
        return list(dict.fromkeys(found))

    def area(self, t: float) -> NDArray[np.float64]:
        if self._area is None:
            return self._mapped_area
        area = self._as_written.at(t).evaluate(self._area) * np.ones(len(self.names))
        self._require(area, area > 0, f"{self._area.where}: the area", "a positive number", t)
        return area

    def routes(self, t: float) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """The source, the target and the rate per head of each route."""
        rates = self._rates.copy()
        for route, value in self._formulas.items():
            rate = self.densities.at(t).evaluate(value)
            if np.ndim(rate):
                raise InputError(f"{value.where}: a route has one rate, but this differs between patches.")
            if not 0 <= rate < np.inf:
                raise self._bad_rate(self._sources[route], self._targets[route], rate, f" at t = {t:g}")
            rates[route] = rate
        return self._sources, self._targets, rates

    def factors(self, t: float) -> NDArray[np.float64]:
        """The factor on the rates, for each compartment and the patch that it leaves."""
        factors = np.zeros((len(self._problem.declared.compartments), len(self.names)))
        for row, name in zip(factors, self._problem.declared.compartments, strict=True):
            if name in self._movers:
                row[:] = self.densities.at(t).evaluate(self._movers[name])
                self._require(row, row >= 0, f"{self._movers[name].where}: the factor", "0 or more", t)
        return factors

    def travel(self, t: float) -> sparse.csr_array:
        """The matrix that gives the change by travel of all counts, laid out compartment by compartment."""
        sources, targets, rates = self.routes(t)
        factors = self.factors(t)
        moving = np.flatnonzero(factors.any(axis=1))
        shift = len(self.names) * moving[:, None]
        leaving, arriving = (sources + shift).ravel(), (targets + shift).ravel()
        flux = (factors[moving][:, sources] * rates).ravel()
        places = np.concatenate([arriving, leaving]), np.concatenate([leaving, leaving])
        return sparse.csr_array((np.concatenate([flux, -flux]), places), shape=(factors.size, factors.size))

    def _require(self, numbers: NDArray[Any], good: NDArray[Any], what: str, wanted: str, t: float) -> None:
        bad = ~(good & np.isfinite(numbers))
        if bad.any():
            place = int(bad.argmax())
            when = "" if t == self._problem.start else f" at t = {t:g}"
            raise InputError(f"{what} of '{self.names[place]}' is {numbers[place]:g}{when}. Give {wanted}.")

    def _per_patch(self, given: Any, *key: str) -> Value:
        listed = {"patches": given} if isinstance(given, list) else given
        return self._problem.builder.build(listed, ("patches", *key))

    def _read_once(self, key: Any, read: Callable[[], Any]) -> Any:
        if key not in self._files:
            self._files[key] = read()
        return self._files[key]

    def _read_names(self) -> tuple[list[str], NDArray[np.float64]]:
        keys, where = self._keys, self._problem.where
        if keys.names is None:
            from dolfepi.domain.regions import region_shapes

            path = self._problem.builder.file(str(keys.regions), ("patches", "regions"))
            choice: dict[str, Any] = {"select": keys.selection, "region_field": keys.region_field}
            choice |= {"crs": keys.crs, "layer": keys.layer, "where": where("patches", "regions")}
            self._map = shapes, _ = self._read_once(
                (path, repr(choice)), lambda: region_shapes(path, **choice)
            )
            return list(shapes), np.array([shape.area for shape in shapes.values()])
        if unused := keys.model_fields_set & {"select", "region_field", "crs", "layer"}:
            raise InputError(f"{where('patches', min(unused))}: this goes with regions, not with names.")
        for name, count in Counter(name.strip() for name in keys.names).items():
            if count > 1 or not name:
                fault = f"'{name}' stands {count} times" if name else "a name is empty"
                raise InputError(f"{where('patches', 'names')}: {fault}. Give each patch a name of its own.")
        return list(keys.names), np.ones(len(keys.names))

    def _read_travel(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        given, count = self._keys.travel, len(self.names)
        if isinstance(given, str):
            from dolfepi.data.travel import read_travel

            path = self._problem.builder.file(given, ("patches", "travel"))
            options = table_options(self._keys)
            return self._read_once(
                (path, repr(options), *self.names), lambda: read_travel(path, self.names, options)
            )
        if given is not None:
            self._check_shape(given, count)
        sources, targets = [], []
        rates: list[float] = []
        for source, row in enumerate(given or ()):
            for target, entry in enumerate(row):
                is_number = type(entry) in (int, float)
                if is_number and entry == 0:
                    continue
                if source == target:
                    raise InputError(
                        f"{self._problem.where('patches', 'travel')}: travel from '{self.names[source]}' to "
                        f"itself has the rate {entry}, but staying is not travel. Make the diagonal 0."
                    )
                if not is_number:
                    key = ("patches", "travel", source, target)
                    self._formulas[len(rates)] = self._problem.builder.build(entry, key)
                elif not 0 < entry < 1e308:
                    raise self._bad_rate(source, target, entry)
                sources.append(source)
                targets.append(target)
                rates.append(entry if is_number else 0.0)
        return np.array(sources, dtype=np.int64), np.array(targets, dtype=np.int64), np.array(rates, float)

    def _check_shape(self, given: Any, count: int) -> None:
        if not isinstance(given, list) or not all(isinstance(row, list) for row in given):
            fault = "this is not a list of rows"
        elif len(given) != count:
            fault = f"the matrix has {len(given)} rows"
        elif odd := [place for place, row in enumerate(given) if len(row) != count]:
            fault = f"the row of '{self.names[odd[0]]}' has {len(given[odd[0]])} entries"
        else:
            return
        raise InputError(
            f"{self._problem.where('patches', 'travel')}: {fault}. Give a matrix of the shape "
            f"{count} × {count}, from the row's patch to the column's, or a file of from, to and rate."
        )

    def _bad_rate(self, source: int, target: int, rate: float, when: str = "") -> InputError:
        return InputError(
            f"{self._problem.where('patches', 'travel')}: travel from '{self.names[source]}' to "
            f"'{self.names[target]}' has the {'negative ' if rate < 0 else ''}rate {rate}{when}. "
            "Give the rate per head, 0 or more."
        )
