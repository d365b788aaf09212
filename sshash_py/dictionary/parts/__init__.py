"""What a dictionary stores, under the names that the SSHash paper gives its parts."""
