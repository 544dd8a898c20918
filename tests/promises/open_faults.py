"""The cases that a method is known to get wrong, as lines of `case: methods`.

Their tests are expected to fail. Delete a method when it is cured: `pytest -rX` lists those that
pass. A case is the `name` of an example, or the name of a test without `test_`.
"""

OPEN = """
# gradient methods
minimum_at_a_kink: memoryless_bfgs
trend_in_years: bfgs bfgs+jac lbfgs+jac trust_region trust_region+jac dfp
cubic_in_years: lbfgs+jac trust_region+jac broyden+jac
tolerance_given: trust_region+jac newton newton+jac
huge_hessian: trust_region+jac newton+jac
oblique_saddle: bfgs bfgs+jac lbfgs lbfgs+jac trust_region trust_region+jac dfp dfp+jac broyden
oblique_saddle: broyden+jac
plateau: bfgs lbfgs trust_region trust_region+jac dfp dfp+jac broyden
rate_that_starts_on_a_plateau: bfgs lbfgs trust_region newton dfp broyden conjugate_gradient
rate_that_starts_on_a_plateau: memoryless_bfgs armijo_descent powell_descent
rounded_variables: trust_region
noise_is_not_taken_for_curvature: bfgs dfp trust_region
minimum_at_a_kink: bfgs bfgs+jac lbfgs lbfgs+jac newton+jac dfp dfp+jac broyden broyden+jac
corner_that_only_the_diagonal_leaves: bfgs lbfgs trust_region newton dfp broyden conjugate_gradient
corner_that_only_the_diagonal_leaves: memoryless_bfgs armijo_descent powell_descent
start_at_a_free_answer: bfgs bfgs+jac lbfgs lbfgs+jac trust_region trust_region+jac newton
start_at_a_free_answer: newton+jac dfp dfp+jac broyden broyden+jac conjugate_gradient
start_at_a_free_answer: conjugate_gradient+jac memoryless_bfgs memoryless_bfgs+jac armijo_descent
start_at_a_free_answer: armijo_descent+jac powell_descent powell_descent+jac
jac_at_a_limit_is_the_gradient_at_x_or_nan: memoryless_bfgs broyden conjugate_gradient
jac_at_a_limit_is_the_gradient_at_x_or_nan: armijo_descent powell_descent newton trust_region
stop_iteration_from_the_last_call_of_jac_passes_through: dfp+jac conjugate_gradient+jac

# auto
generated_rounded_variables: auto
generated_turnover_limit: auto
trend_in_years: auto+jac
rising_line_in_unix_time: auto
tolerance_given: auto+jac
huge_hessian: auto+jac
peak_in_unix_time: auto
oblique_saddle: auto+jac
plateau: auto
rate_that_starts_on_a_plateau: auto
rounded_variables: auto
logit_with_income: auto
minimum_at_a_kink: auto+jac
turnover_limit: auto auto+jac
trace_species: auto
trace_species_linear: auto+jac
start_at_the_answer: auto auto+jac
start_at_a_free_answer: auto+jac
generated_line_in_unix_time: auto auto+jac
generated_shallow_edge: auto+jac
generated_entropy_with_tol: auto auto+jac
generated_oblique_saddle: auto+jac
generated_twin_decays: auto+jac
generated_saturation: auto
generated_l1_penalty: auto+jac
generated_trading_costs: auto+jac
generated_largest_of_several: auto+jac
generated_turnover_limit: auto+jac
generated_limit_on_the_largest: auto+jac

# sqp and zettl
trace_species_linear: sqp
trend_in_years: sqp zettl
rising_line_in_unix_time: sqp
cubic_in_years: sqp zettl
long_shallow_edge: zettl sqp
rate_that_starts_on_a_plateau: sqp zettl
rounded_variables: sqp zettl
noisy_constraints: sqp
minimum_at_a_kink: sqp sqp+jac zettl zettl+jac
turnover_limit: sqp sqp+jac
trace_species: sqp
trace_species_linear: sqp+jac zettl+jac
corner_that_only_the_diagonal_leaves: sqp zettl
start_at_the_answer: sqp sqp+jac
start_at_a_free_answer: sqp sqp+jac zettl zettl+jac

# fitting

# barrier
start_at_the_answer: barrier
start_at_a_free_answer: barrier barrier+jac
rising_line_in_unix_time: barrier
peak_in_unix_time: barrier
"""
