# An order that a program built with networkx, and saved with nx.write_graphml.
# Its edges lead from each vector to those with one unit less of change.
name: An order from a graph file

domain:
  names: [stock, sold]
  values: {to: 4}
  where: sold <= stock

sampling:
  breakpoints: {1: 0.2, 2: 0.4, 3: 0.6, 4: 0.9}

function: stock - sold

order:
  graph: graph_order.graphml    # relative to this file; node-link JSON works too
