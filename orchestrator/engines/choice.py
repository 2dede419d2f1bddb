"""Starts the engine that a scenario asks for, or refuses by name what that engine cannot do."""

import math
import os
import warnings
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ...scenarios import chance
from ...scenarios.errors import InputError
from ...scenarios.schema import Scenario
from .._runs.cgroups import cpu_quota
from .._runs.parallel import ranks_on_node
from .._simulation.strategies import custom_strategy, strategy_maker
from .base import Engine, Mask, Setup

Answer = TypeVar("Answer")
_PHONES_ONLY = ("delay", "reordering", "replay", "corruption", "restarts", "clock_skew")


def check_engine(scenario: Scenario, external: Sequence[str], ranks: int) -> None:
    share = scenario.external.share
    if share not in ("auto", 0) and not external:
        raise InputError(
            f"external.share is {share}: name the program that runs those phones with --external"
        )
    if external and custom_strategy(scenario):
        raise InputError(f"an external program cannot run the Python strategy {scenario.policy.strategy!r}")
    if scenario.engine == "arrays":
        refused = [f"network.{key}" for key in _PHONES_ONLY if getattr(scenario.network, key)]
        refused += ["--external"] * bool(external) + ["a run spread over MPI ranks"] * (ranks > 1)
        refused += [f"policy.strategy = {scenario.policy.strategy!r}"] * bool(custom_strategy(scenario))
        if refused:
            raise InputError(
                f'the arrays engine does not support {" or ".join(refused)}; set engine = "phones"'
            )


def thread_count() -> int:
    """Threads for the arrays engine: RISKMESH_THREADS or NUMBA_NUM_THREADS, or our share of the cores."""
    for name in "RISKMESH_THREADS", "NUMBA_NUM_THREADS":
        if text := os.environ.get(name):
            if not text.isdigit() or not int(text):
                raise InputError(f"{name} is {text!r}; it should be a whole number from 1")
            return int(text)
    cores = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    return max(min(allowed, math.ceil(min(cores, cpu_quota())) // ranks_on_node()), 1)


@asynccontextmanager
async def open_engine(
    scenario: Scenario, setup: Setup, external: Sequence[str] = ()
) -> AsyncIterator[Engine]:
    network, rules = scenario.network, setup.rules
    setup = replace(setup, relay=network.relay and rules.route.stored and rules.version > 1)
    if scenario.engine == "arrays":
        from .arrays import ArraysEngine
        from .arrays_mean_field import MeanFieldArrays

        if rules.day_by_day and not any(
            (network.loss, network.switched_off, network.liars, rules.cover, rules.laboratory)
        ):
            yield MeanFieldArrays(setup)
        else:
            with ThreadPoolExecutor(count := thread_count()) as threads:
                yield ArraysEngine(setup, threads if count > 1 else None)
        return

    from .hosts import Host, _python_host
    from .phones import PhonesEngine, Restarts

    with ExitStack() as stack:
        strategy = strategy_maker(scenario)
        host = _python_host(len(setup.users) * scenario.days)
        hosts: list[Host] = [host(rules, strategy), host(rules, strategy, lies=True)]
        which = setup.liars + 2 * _external_phones(scenario, setup, external).astype(np.int8)
        if external:
            from ..porting.external import ExternalHost

            hosts.append(
                stack.enter_context(ExternalHost(external, rules, scenario.external.timeout_seconds))
            )
        restarts = Restarts(network.restarts, network.save_every_days)
        async with PhonesEngine(setup, lambda person: hosts[which[person]], restarts).running() as engine:
            yield engine


def _external_phones(scenario: Scenario, setup: Setup, external: Sequence[str]) -> Mask:
    """Whose phones the program runs. Lying is a simulated fault, and no part of the protocol to port."""
    people = len(setup.users)
    ported = np.zeros(people, bool)
    if external:
        share = 1.0 if scenario.external.share == "auto" else scenario.external.share
        ported[chance.generator(scenario.seed, "external").permutation(people)[: round(share * people)]] = (
            True
        )
    return ported & ~setup.liars


def run_async(work: Callable[..., Coroutine[Any, Any, Answer]], *arguments: Any) -> Answer:
    """`trio.run`, raising a failure as itself and not inside the groups that nurseries wrap it in.

    It blocks, also when it is called from a running trio or asyncio loop.
    """
    import trio

    try:
        if _inside_trio():
            return _run_in_thread(work, arguments)
        with warnings.catch_warnings():
            # An asyncio loop around us cannot run until we return, and then gets its signals back.
            warnings.filterwarnings("ignore", "It looks like Trio's signal handling", RuntimeWarning)
            return trio.run(work, *arguments)
    except BaseExceptionGroup as group:
        error: BaseException = group
        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        raise error from error.__cause__


def run_without_loop(work: Callable[..., Coroutine[Any, Any, Answer]], *arguments: Any) -> Answer:
    """For work that never waits, as on the arrays engine. It saves importing trio."""
    with closing(work(*arguments)) as running:
        try:
            running.send(None)
        except StopIteration as stop:
            return stop.value
    raise RuntimeError(f"{work.__name__} waited for something")


def _inside_trio() -> bool:
    import trio

    try:
        trio.lowlevel.current_trio_token()
    except RuntimeError:
        return False
    return True


def _run_in_thread(work: Callable[..., Coroutine[Any, Any, Answer]], arguments: Sequence[Any]) -> Answer:
    """A thread holds one trio run at most. If the caller is interrupted, the work is cancelled."""
    import trio

    scope, tokens = trio.CancelScope(), []

    async def cancellable() -> Any:
        tokens.append(trio.lowlevel.current_trio_token())
        with scope:
            return await work(*arguments)

    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(trio.run, cancellable).result()
        finally:
            with suppress(IndexError, trio.RunFinishedError):
                tokens[0].run_sync_soon(scope.cancel)
