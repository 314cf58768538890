"""Orbit and clock corrections: NTRIP, RTCM SSR and Galileo HAS."""
