from ft_rcdf.cli import main

main()
