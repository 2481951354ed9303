"""The paper's market: users offload tasks to cloudlets. It imports nothing of `auctions`."""
