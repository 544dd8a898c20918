"""The cases that a method is known to get wrong, as lines of `case: methods`.

Their tests are expected to fail. Delete a method when it is cured: `pytest -rX` lists those that
pass. A case is the `name` of an example, or the name of a test without `test_`.
"""

OPEN = """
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
cubic_in_years: sqp zettl
rounded_variables: zettl

# fitting

# barrier
start_at_the_answer: barrier
start_at_a_free_answer: barrier barrier+jac
rising_line_in_unix_time: barrier
peak_in_unix_time: barrier
cubic_in_years: barrier+jac
"""
