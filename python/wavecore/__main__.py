from wavecore.cli import main

main()
