format_version: 1
scenario: B3
title: Special auction
required: conditional
segments: equities
steps:
  - {use: feed-special-auction, ids: B3.1-B3.8}
