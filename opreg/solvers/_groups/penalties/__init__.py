"""The kinds of grouped penalty, each with the steps that suit it."""
