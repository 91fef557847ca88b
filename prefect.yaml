# The deployments, for `gridhorizon serve` and for `prefect deploy --all`. See docs/deployment.md.
name: gridhorizon
# Workers import the installed package, so there is no code to fetch.
pull: []

definitions:
  pool: &pool
    name: gridhorizon
    job_variables:
      # Without it a worker runs in a temporary folder, and deletes the results with it.
      working_dir: "{{ $PWD }}"
  nightly: &nightly
    - {slug: nightly, cron: "0 2 * * *", timezone: UTC, active: false}
  weekly: &weekly
    - {slug: weekly, cron: "0 3 * * 1", timezone: UTC, active: false}

deployments:
  - name: expansion
    entrypoint: gridhorizon.flows.expansion.plan_expansion
    parameters: {study: garver}
    schedules: *weekly
    work_pool: *pool
  - name: power-flow
    entrypoint: gridhorizon.flows.power_flow.power_flow
    parameters: {study: power-flow14}
    schedules: *nightly
    work_pool: *pool
  - name: needs
    entrypoint: gridhorizon.flows.needs.list_needs
    parameters: {study: garver, overrides: {kind: needs}}
    schedules: *weekly
    work_pool: *pool
  - name: opf
    entrypoint: gridhorizon.flows.opf.optimal_power_flow
    parameters: {study: study.yaml}
    schedules: *nightly
    work_pool: *pool
  - name: secure-dispatch
    entrypoint: gridhorizon.flows.secure_dispatch.secure_dispatch
    parameters: {study: rts48}
    schedules: *nightly
    work_pool: *pool
  - name: genco
    entrypoint: gridhorizon.flows.genco.schedule_genco
    parameters: {study: genco3}
    schedules: *nightly
    work_pool: *pool
  - name: curtailment
    entrypoint: gridhorizon.flows.curtailment.curtail_load
    parameters: {study: curtailment30}
    schedules: *nightly
    work_pool: *pool
  - name: reserve
    entrypoint: gridhorizon.flows.reserve.size_reserve
    parameters: {study: reserve5}
    schedules: *nightly
    work_pool: *pool
  - name: adequacy
    entrypoint: gridhorizon.flows.adequacy.assess_adequacy
    parameters: {study: adequacy3}
    schedules: *weekly
    work_pool: *pool
  - name: sweep
    entrypoint: gridhorizon.flows.sweep.sweep
    parameters: {file: sweep.yaml}
    schedules: *weekly
    work_pool: *pool
