"""An assessment's report. `content` builds it once from blocks, and each format renders that."""
