"""Small tools that several folders share. They know no physics."""
