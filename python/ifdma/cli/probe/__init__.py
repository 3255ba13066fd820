"""ifdma probe"""
