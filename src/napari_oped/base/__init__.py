"""Plumbing that every layer shares: checks, threads, caches and memory."""
