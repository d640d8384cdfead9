"""What every description is made of and turns into: checked inputs, parameters, and the Layout of stages."""
