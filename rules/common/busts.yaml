format_version: 1
steps:
  - title: The desk busts the trades
    expect: busted
