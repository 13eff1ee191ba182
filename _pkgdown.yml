destination: site

template:
  bootstrap: 5

reference:
  - title: Instrumental variables
    contents: [iv_ci, conf_set, exact_sets, exact_binary, iv_sensitivity, near_far_match]
  - title: FLAME-IV
    contents: [flame_iv, matched_groups, match_path, ame_match]
  - title: Direct effects
    contents: [telescope_match, direct_effect]
  - title: Data and results
    contents:
      - almostexact_data
      - almostexact_databases
      - almostexact_result
      - balance
      - matched_data
      - starts_with("plot.")
  - title: Data sets and simulators
    contents:
      - vitamin_a
      - starts_with("sim_")

articles:
  - title: Guides
    navbar: ~
    contents: [almostexact, weak-instruments, flame-iv, telescope-matching]
