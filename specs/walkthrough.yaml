# Example 5 of the paper: by how much does the first value exceed the second?
name: The paper's walk-through

domain:
  instances: 2
  values: [0, 1, 2, 3]

# A value is sampled when the key's seed is at most its probability. 0 never is.
sampling:
  breakpoints: {1: 1/4, 2: 1/2, 3: 3/4}

function: max(0, v1 - v2)

# We expect differences of 2, so (3, 1) and (2, 0) get the least variance they can have.
order:
  chains:
    - [[3, 1], [3, 2], [3, 0]]
    - [[2, 0], [2, 1]]
