"""Bilevel problems whose follower is a linear program.

Describe the follower by its matrices, and `Optimality` derives its optimality conditions:

    system = Optimality(follower, leader, leader_range=(0, cap))
    profit = system.payment - supply_cost @ system.primal
    Alternation(system, profit, constraints).run(first=cap)           # a good point, in LPs alone
    kkt = system.complementarity(row_dual_range=(-cap, cap))
    problem = cp.Problem(cp.Maximize(profit), [*constraints, *kkt.constraints])
    plan = solve(problem, start=kkt.start())                          # the proof

The conditions are optimistic: of the follower's equally good answers, the leader picks.
"""
