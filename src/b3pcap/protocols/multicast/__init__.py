"""What multicast feeds share: putting the numbered packets of feeds A and B into one sequence."""
