"""Materials, slabs, gas and the transition function: formulas that know no mesh."""
