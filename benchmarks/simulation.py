"""Simulation of M/M/1 beside Ciw, in events for each second of the processor."""

import time

from harness import ROOT, check_agreement, print_table, run_peer

from relang.engines.process import Clock, Delay, Event, Outcome, Process, Rate, Reward, Variable
from relang.engines.simulation.sampler import Sampler
from relang.engines.simulation.watches import Gains
from relang.engines.solver import Sampling
from relang.laws.standard import Exponential
from relang.values.terms import as_term, input_term

ARRIVAL_RATE, SERVICE_RATE = 1.0, 2.0
MEAN_SIZE = ARRIVAL_RATE / (SERVICE_RATE - ARRIVAL_RATE)
RUNS, HORIZON, PEER_HORIZON = 8192, 1000.0, 100_000.0
SIZE = input_term("size")


def line(arrival: Rate | Delay, service: Rate | Delay, *clocks: Clock) -> Process:
    events = (
        Event("arrive", arrival, (Outcome((("size", SIZE + 1),)),)),
        Event("serve", service, (Outcome((("size", SIZE - 1),)),), SIZE > 0),
    )
    return Process((Variable("size", 0, None),), events, (((0,), 1.0),), clocks)


def events_per_second(work: str, process: Process) -> float:
    started = time.process_time()
    sample = Sampler(process, Sampling()).plain(Gains((HORIZON,), Reward(SIZE)), count=RUNS)
    seconds = time.process_time() - started
    check_agreement(work, sample.totals.sum() / RUNS / HORIZON, MEAN_SIZE, 0.01)
    return 2 * ARRIVAL_RATE * HORIZON * RUNS / seconds


def main() -> None:
    peer = ROOT / "benchmarks" / "peers" / "ciw_queue.py"
    printed = run_peer(peer, ARRIVAL_RATE, SERVICE_RATE, PEER_HORIZON).output
    events, seconds, mean_size = map(float, printed.split())
    check_agreement("Ciw", mean_size, MEAN_SIZE, 0.05)
    clocks = Clock("gap", Exponential(ARRIVAL_RATE)), Clock("service", Exponential(SERVICE_RATE))
    works = {
        "M/M/1": line(Rate(as_term(ARRIVAL_RATE)), Rate(as_term(SERVICE_RATE))),
        "M/M/1, each delay drawn as for a general law": line(
            Delay("gap"), Delay("service"), *clocks
        ),
    }
    theirs, rows = events / seconds, []
    for work, process in works.items():
        ours = events_per_second(work, process)
        rows.append([work, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.0f}"])
    print_table(["work", "relang, events a second", "Ciw", "times as fast"], rows)


if __name__ == "__main__":
    main()
