"""ifdma net"""
