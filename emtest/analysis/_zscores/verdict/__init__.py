"""The verdict: is there signal?"""
