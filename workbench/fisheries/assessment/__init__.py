"""From the files of a published stock assessment to the parameters of `age-structured`."""
