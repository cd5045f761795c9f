# What sections 5.5, 5.6 and S4 of the paper say about the benchmark, restated as checks on the
# scores. The list and the readings are model-compiled. docs/claims.md explains the format.

- id: sim1_baseline_informative
  section: "5.5"
  statement: In simulation 1, methods with baseline covariates alone keep what drives the hazard.
  reading: Each of them discriminates better than chance.
  n: 2500
  checks:
    - simulations: [sim1]
      scores: &discrimination [iauc_cumulative, iauc_incident]
      methods: &baseline [rsf, loghaz_nn, deepsurv]
      beats_value: 0.5

- id: sim1_cox_cumulative
  section: "5.5"
  statement: In simulation 1, no method has a higher cumulative iAUC than Cox-TDC.
  n: 2500
  checks:
    - {simulations: [sim1], scores: [iauc_cumulative], methods: [cox_tdc], ranks: [1, 1]}

- id: sim1_deepsurv_rmse
  section: "5.5"
  statement: In simulation 1, DeepSurv estimates the hazard best.
  n: 2500
  checks:
    - {simulations: [sim1], scores: [relative_mse], methods: [deepsurv], ranks: [1, 1]}

- id: sim1_cox_records
  section: "5.5"
  statement: In simulation 1, Cox-TDC's rMSE is much lower at R = 40 than at R = 10.
  reading: By more than 0.1 in log10, which is about 20%.
  n: 2500
  checks:
    - simulations: [sim1]
      scores: [relative_mse]
      methods: [cox_tdc]
      improves_with_records: [10, 40]
      margin: 0.1

- id: sim2_rhf_overall
  section: "5.5"
  statement: In simulation 2, RHF is the best method overall.
  reading: The three claims that follow hold together.
  n: 2500
  checks:
    - &sim2_rmse {simulations: [sim2], scores: [relative_mse], methods: [rhf], ranks: [1, 1]}
    - &sim2_incident {simulations: [sim2], scores: [iauc_incident], methods: [rhf], ranks: [1, 1]}
    - &sim2_cumulative
      simulations: [sim2]
      scores: [iauc_cumulative]
      methods: [rhf]
      beats: [boxhed, cox_tdc, rsf, rsf_landmark, loghaz_nn, deepsurv]
      margin: -0.02

- id: sim2_rhf_rmse
  section: "5.5"
  statement: In simulation 2, RHF estimates the hazard best.
  n: 2500
  checks: [*sim2_rmse]

- id: sim2_rhf_incident
  section: "5.5"
  statement: In simulation 2, RHF leads on incident iAUC.
  n: 2500
  checks: [*sim2_incident]

- id: sim2_rhf_cumulative
  section: "5.5"
  statement: In simulation 2, RHF is close to the leader on cumulative iAUC.
  reading: No method is ahead of it by 0.02 or more.
  n: 2500
  checks: [*sim2_cumulative]

- id: sim2_boxhed_rmse
  section: "5.5"
  statement: In simulation 2, BoXHED comes second on rMSE.
  n: 2500
  checks:
    - {simulations: [sim2], scores: [relative_mse], methods: [boxhed], ranks: [2, 2]}

- id: sim2_landmark_cumulative
  section: "5.5"
  statement: In simulation 2, RSF-LM leads on cumulative iAUC.
  n: 2500
  checks:
    - {simulations: [sim2], scores: [iauc_cumulative], methods: [rsf_landmark], ranks: [1, 1]}

- id: sim2_landmark_rmse
  section: "5.5"
  statement: In simulation 2, RSF-LM has a larger rMSE than RHF and BoXHED.
  n: 2500
  checks:
    - {simulations: [sim2], scores: [relative_mse], methods: [rhf, boxhed], beats: [rsf_landmark]}

- id: sim2_baseline_last
  section: "5.5"
  statement: In simulation 2, RSF and the two neural networks are the least accurate.
  reading: Accuracy is rMSE, and they take the last three places.
  n: 2500
  checks:
    - simulations: [sim2]
      scores: [relative_mse]
      methods: &time_varying [rhf, boxhed, cox_tdc, rsf_landmark]
      beats: *baseline

- id: sim3_separation
  section: "5.5"
  statement: In simulation 3, methods with time-varying covariates stand clear of baseline methods.
  reading: RHF, BoXHED, Cox-TDC and RSF-LM each beat every baseline method on both iAUCs.
  n: 2500
  checks:
    - {simulations: [sim3], scores: *discrimination, methods: *time_varying, beats: *baseline}

- id: sim3_top_two
  section: "5.5"
  statement: In simulation 3, RHF and BoXHED take the first two places on both iAUCs.
  n: 2500
  checks:
    - &sim3_top_two
      simulations: [sim3]
      scores: *discrimination
      methods: [rhf, boxhed]
      beats: [cox_tdc, rsf, rsf_landmark, loghaz_nn, deepsurv]

- id: sim3_rhf_rmse
  section: "5.5"
  statement: In simulation 3, RHF estimates the hazard best.
  n: 2500
  checks:
    - {simulations: [sim3], scores: [relative_mse], methods: [rhf], ranks: [1, 1]}

- id: sim3_baseline_chance
  section: "5.5"
  statement: In simulation 3, baseline methods discriminate about as well as chance.
  reading: Both iAUCs are within 0.05 of 0.5.
  n: 2500
  checks:
    - simulations: [sim3]
      scores: *discrimination
      methods: *baseline
      near_value: 0.5
      margin: 0.05

- id: sim3_landmark_between
  section: "5.5"
  statement: In simulation 3, RSF-LM discriminates better than baseline methods and worse than RHF and BoXHED.
  n: 2500
  checks:
    - {simulations: [sim3], scores: *discrimination, methods: [rsf_landmark], beats: *baseline}
    - {simulations: [sim3], scores: *discrimination, methods: [rhf, boxhed], beats: [rsf_landmark]}

- id: rhf_first_rmse
  section: "5.6"
  statement: RHF ranks first on rMSE in simulations 2 and 3.
  n: 2500
  checks:
    - &first_rmse {simulations: [sim2, sim3], scores: [relative_mse], methods: [rhf], ranks: [1, 1]}

- id: rhf_top_two_discrimination
  section: "5.6"
  statement: RHF ranks first or second on both iAUCs in simulations 2 and 3.
  n: 2500
  checks:
    - &top_two {simulations: [sim2, sim3], scores: *discrimination, methods: [rhf], ranks: [1, 2]}

- id: sim1_rhf_top_three
  section: "5.6"
  statement: In simulation 1, RHF is among the first three on every score.
  n: 2500
  checks:
    - &sim1_top_three
      simulations: [sim1]
      scores: [iauc_cumulative, iauc_incident, relative_mse]
      methods: [rhf]
      ranks: [1, 3]

- id: small_consistent
  section: "5.6, S4"
  statement: The results at n = 500 broadly agree with those at n = 2500.
  reading: The three rankings of section 5.6 hold at n = 500, give or take one place.
  n: 500
  checks:
    - {<<: *first_rmse, ranks: [1, 2]}
    - {<<: *top_two, ranks: [1, 3]}
    - {<<: *sim1_top_three, ranks: [1, 4]}

- id: small_rhf_accurate
  section: "5.6"
  statement: At n = 500, RHF still joins an accurate hazard with high discrimination in simulations 2 and 3.
  reading: It is among the first three on every score.
  n: 500
  checks:
    - {<<: *sim1_top_three, simulations: [sim2, sim3]}

- id: small_rhf_rmse
  section: S4
  statement: At n = 500, RHF estimates the hazard best in simulations 2 and 3.
  n: 500
  checks: [*first_rmse]

- id: small_rhf_discrimination
  section: S4
  statement: At n = 500, RHF stays among the leaders on discrimination.
  reading: It is among the first three on both iAUCs in simulations 2 and 3.
  n: 500
  checks:
    - {<<: *top_two, ranks: [1, 3]}

- id: small_sim3_top_two
  section: S4
  statement: At n = 500, RHF and BoXHED stand clear of the rest on both iAUCs in simulation 3.
  n: 500
  checks: [*sim3_top_two]

- id: small_sim1_cox_cumulative
  section: S4
  statement: At n = 500, Cox-TDC still has a high cumulative iAUC in simulation 1.
  reading: It is among the first three.
  n: 500
  checks:
    - {simulations: [sim1], scores: [iauc_cumulative], methods: [cox_tdc], ranks: [1, 3]}

- id: small_sim1_cox_records
  section: S4
  statement: At n = 500, Cox-TDC's rMSE in simulation 1 falls as R grows.
  reading: It falls from R = 10 to 20, and again from 20 to 40.
  n: 500
  checks:
    - simulations: [sim1]
      scores: [relative_mse]
      methods: [cox_tdc]
      improves_with_records: [10, 20, 40]
