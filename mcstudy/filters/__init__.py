"""The class that users write filters from, and the filters that ship in that form. Each can be copied and changed."""
