"""The paper: the split turns gains and a budget, or an amount of information, into powers."""
