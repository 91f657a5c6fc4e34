"""The misfit ½‖Δ‖² that every fit lowers: its gradient, its eased form, and the cores that minimize it."""
