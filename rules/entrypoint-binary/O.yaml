format_version: 1
scenario: O
title: Self-trade prevention
required: conditional
steps:
  - id: O.1
    title: The incoming offer is removed
    send: [order Bid buy limit day 100@20.00 investor=12345 35539=1, &offer order Offer sell limit day 100@20.00 investor=12345]
    expect: [accepted Bid+Offer, cancelled Offer, untouched Bid]
  - id: O.2
    title: The resting bid is removed
    send: [order Bid buy limit day 100@20.00 investor=12345 35539=2, *offer]
    expect: [accepted Bid+Offer, cancelled Bid, untouched Offer]
  - id: O.3
    title: Both are removed
    send: [order Bid buy limit day 100@20.00 investor=12345 35539=3, *offer]
    expect: [accepted Bid+Offer, cancelled Bid+Offer]
