"""The self-tuning forest: several kinds of tree, weighted by their out-of-bag risk."""
