format_version: 1
scenario: C
title: Orders in an auction
segments: fixed-income
# The script numbers this scenario's steps with D.
steps:
  - id: D.1
    title: A bid meets the desk's offer, and an auction begins
    send: order First buy limit day 20000@0.7|0.007
    expect: accepted
    resting: &waiting [First 20000@0.7|0.007, desk sell 20000@0.7|0.007]
  - id: D.2
    title: Its reduction is rejected
    send: replace First limit day 10000@0.7|0.007
    expect: rejected
    resting: *waiting
  - id: D.3
    title: Its cancel is rejected
    send: cancel First
    expect: rejected
    resting: *waiting
  - id: D.4
    title: A bid at a higher rate is accepted
    send: order Second buy limit day 20000@0.8|0.008
    expect: accepted
    resting: [First 20000@0.7|0.007, Second 20000@0.8|0.008, desk sell 20000@0.7|0.007]
  - id: D.5
    title: A change to a worse rate is rejected
    send: replace Second limit day 20000@0.85|0.0085
    expect: rejected
  - id: D.6
    title: A change to a better rate is accepted
    send: replace Second limit day 20000@0.65|0.0065
    expect: replaced
    resting: [Second 20000@0.65|0.0065, First 20000@0.7|0.007, desk sell 20000@0.7|0.007]
