"""The problems that are open queueing networks, in Ciw."""

from collections.abc import Sequence

import ciw
import problems as p


def _series(means: Sequence[float], warmup: float) -> p.Model:
    count = len(means)

    def run(until: float) -> float:
        network = ciw.create_network(
            arrival_distributions=[ciw.dists.Exponential(1 / p.GAP), *[None] * (count - 1)],
            service_distributions=[ciw.dists.Exponential(1 / mean) for mean in means],
            number_of_servers=[1] * count,
            routing=[[float(j == i + 1) for j in range(count)] for i in range(count)],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(until)
        records = simulation.get_all_records()
        return sum(r.waiting_time for r in records if r.exit_date > warmup) / (until - warmup)

    def samples(until: float, replications: int, seed: int) -> list[float]:
        ciw.seed(seed)
        return [run(until) for _ in range(replications)]

    return samples


mm1 = _series([p.MM1_SERVICE], p.MM1_WARMUP)
line = _series(p.LINE_MEANS, p.LINE_WARMUP)
