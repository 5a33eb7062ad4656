"""The solution methods. Each proposes a plan and a bound."""
