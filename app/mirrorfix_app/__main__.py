from mirrorfix_app.cli import main

main()
