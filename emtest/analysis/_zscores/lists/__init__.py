"""The lists: which cases carry it?"""
