"""ifdma rx"""
