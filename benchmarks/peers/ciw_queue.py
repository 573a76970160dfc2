"""M/M/1 in Ciw. Prints the events, the processor seconds and the mean number in the system."""

import sys
import time

import ciw

arrival_rate, service_rate, horizon = map(float, sys.argv[1:])
network = ciw.create_network(
    arrival_distributions=[ciw.dists.Exponential(arrival_rate)],
    service_distributions=[ciw.dists.Exponential(service_rate)],
    number_of_servers=[1],
)
ciw.seed(1)
started = time.process_time()
simulation = ciw.Simulation(network)
simulation.simulate_until_max_time(horizon)
seconds = time.process_time() - started
records = simulation.get_all_records()
events = simulation.nodes[0].number_of_individuals + len(records)
print(events, seconds, sum(record.exit_date - record.arrival_date for record in records) / horizon)
