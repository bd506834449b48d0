# How many keys are in at least one of three sets?
name: Distinct count over three sets

domain:
  names: [web, ios, android]
  values: [0, 1]              # 1 if the key is in the set

# Larger sets were sampled more thinly.
sampling:
  - breakpoints: {1: 1%}
  - breakpoints: {1: 5%}
  - breakpoints: {1: 20%}

function: max(v)
