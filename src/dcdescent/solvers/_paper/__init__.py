"""The methods of Deng and Lan, and those that they compare with: one listing a file."""
