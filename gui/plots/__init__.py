"""The studio's plots. They are drawn with Qt alone, so that they follow the mouse and need no Matplotlib."""
