format_version: 1
scenario: B1
title: Pre-open
steps:
  - {use: feed-pre-open, ids: B1.1-B1.6}
