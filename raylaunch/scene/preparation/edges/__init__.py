"""The edges that diffract, and what meets them."""
