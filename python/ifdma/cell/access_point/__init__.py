"""The access point: who is a member, who has a grant, and its modem."""
