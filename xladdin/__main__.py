from xladdin.cli import main

main(prog_name="lgd")
