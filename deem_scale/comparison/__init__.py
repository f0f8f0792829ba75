"""Runs other MR methods beside DEEM, each on the instruments that suit it."""
