"""The image, and its replay without Docker. No part of the installed package."""
